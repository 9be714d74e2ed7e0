// The parts of the admin API's responses that the console reads. Only the type checker uses this file.

/** Users' own JSON: values, conditions, properties. Numbers in it may be `ExactNumber`s. */
// biome-ignore lint/suspicious/noExplicitAny: its shape is the user's, and is checked where it is read
type Json = any;
type Child = Node | string | number | false | null | undefined | Child[];

type Row = { id: string; createdAt: string };
type Actor = { type: "token" | "member" | "key" | "system"; id: string; name: string };
type Env = { id: string; key: string; name: string; mode: "live" | "test" };
type Project = { id: string; name: string; environments: Env[] };
type Me = { id: string; name: string; orgId: string; role: string; scopes: string[]; projects: Project[] };

type Kind = "flag" | "config" | "module";
type ValueType = "string" | "number" | "boolean" | "json" | "int" | "float";
type Variant = { name: string; weight: Json; value: Json };
type Rule = {
  if?: Json;
  rolloutPercent?: Json;
  value?: Json;
  variants?: Variant[];
  bucketBy?: string;
  salt?: string;
  reason?: string;
  description?: string;
};
type State = { defaultValue: Json; rules: Rule[]; archived: boolean; halted: boolean; served: boolean };
type Details = { description: string; serverOnly: boolean; jsonSchema: Json };
type Entry = State & Details & { kind: Kind; key: string; type: ValueType; awaitingSegments: boolean };
type HistoryRow = Row & State & { action: string; actor: Actor; version: number };
type Preview = {
  total: number;
  evaluated: number;
  sampled: boolean;
  changed: number;
  moves: { from: Json; to: Json; count: number }[];
  missingAttributes: Record<string, number>;
  profileAttributes: string[];
  pendingSegments: string[];
};
type Evaluation = {
  kind: Kind;
  value: Json;
  reason: string;
  variant?: string;
  rules: { index: number; matched: boolean; why: string }[];
  notes?: string[];
};
type Proposal = Row & {
  envId: string;
  kind: Kind;
  key: string;
  diff: Partial<Record<"defaultValue" | "rules", { before: Json; after: Json }>>;
  startsServing: boolean;
  status: "pending" | "applied" | "cancelled" | "expired";
  proposer: Actor;
  decider: Actor | null;
  expiresAt: string;
};
type AuditRow = Row & {
  actor: Actor;
  action: string;
  targetId: string;
  projectId: string | null;
  envId: string | null;
  key: string | null;
  before: Json;
  after: Json;
};

type SegmentFields = { name: string; description: string; source: string; rules: Json };
type Segment = SegmentFields & {
  id: string;
  is_system: boolean;
  user_counts: Record<string, number>;
  used_by: { key: string; kind: Kind; env_id: string }[];
  evaluating: boolean;
  last_evaluated_at: string | null;
};
type User = Row & { properties: Json; firstSeenAt: string | null; lastSeenAt: string | null };
type UserDetail = User & {
  segments: { id: string; name: string }[];
  events: { name: string; timestamp: string; properties: Json }[];
  aliases: string[];
  eventTotals: { name: string; count: number; firstAt: string; lastAt: string }[];
};

type Edge = {
  name: string;
  region: string;
  version: string;
  workers: number;
  listenUrl: string | null;
  publicUrl: string | null;
  connectedSince: string;
  requestsPerSecond: number;
  environments: {
    envId: string;
    key: string;
    seq: number | null;
    lag: number;
    outdated: boolean;
    missingFeatures: string[];
    membersUnknown: boolean;
  }[];
};
type Usage = {
  month: string;
  handshakes: number;
  rejected: number;
  quota: number | null;
  requests: { day: string; route: string; count: number }[];
};

type ProjectRow = Row & { name: string; description: string; handshakeQuota: number | null };
type ApiKey = Row & {
  kind: string;
  name: string;
  requireSession: boolean;
  allowProfileWrites: boolean;
  rejectedOperations: { type: string; count: number; lastAt: string; message: string }[];
};
type Token = Row & {
  name: string;
  envIds: string[] | null;
  expiresAt: string | null;
  scopes?: string[];
  keyPrefixes?: string[] | null;
  requiresApproval?: boolean;
};
type Member = Row & { email: string; name: string; role: string };
type Webhook = Row & {
  url: string;
  name: string;
  events: string[] | null;
  enabled: boolean;
  hasAuthorization: boolean;
};
type Delivery = Row & {
  type: string;
  status: "pending" | "delivered" | "failed";
  attempts: number;
  lastStatus: number | null;
  lastError: string | null;
};

// The console's own types.

type Reply = { data: Json; etag: string; cursor: string | null; edges: string | null };
/** What the URL selects. `signal` aborts when the page is left. */
type PageContext = { project: Project; env: Env; path: string[]; query: URLSearchParams; signal: AbortSignal };
type Page = (ctx: PageContext) => Promise<Child>;
/** Redraws an editor after its structure has changed, and focuses the control that is named `focus`. */
type Redraw = (focus?: string) => void;
type Control = HTMLInputElement | HTMLSelectElement | HTMLTextAreaElement;
type Tone = "" | "accent" | "good" | "warn" | "bad" | "live";
