// The form that creates or edits a segment.

import { get, write } from "../../lib/api.js";
import { orgPath, segmentsPath } from "../../lib/api-paths.js";
import { changes } from "../../lib/json.js";
import { href } from "../../lib/page-url.js";
import { builderOrJson } from "../../rules/builder-or-json.js";
import { SEGMENT_SYNTAX } from "../../rules/condition-syntax.js";
import { groupEditor, suggestionList } from "../../rules/condition-tree.js";
import { segmentLines } from "../../rules/describe.js";
import { buttonStyleFor } from "../../ui/buttons.js";
import { h } from "../../ui/dom.js";
import { draftForm } from "../../ui/draft-form.js";
import { field, input, onInput, proseField, select } from "../../ui/fields.js";
import { card } from "../../ui/layout.js";

/** @type {Record<string, {label: string, about: string, fields: string[]}>} */
const SOURCES = {
  profile: {
    label: "Stored profiles and events",
    about: "Compare a property, a time such as last_seen_at, or events.<name>.count.",
    fields: ["id", "created_at", "first_seen_at", "last_seen_at", "properties.plan", "events.purchase.count"],
  },
  context: {
    label: "The attributes of each request",
    about: "Compare the attributes that an app sends. No profile is needed.",
    fields: ["id", "plan", "country", "platform", "app_version"],
  },
};

/** @param {PageContext} ctx */
export function newSegmentEditor(ctx) {
  const path = segmentsPath(ctx.project);
  const rules = SEGMENT_SYNTAX.fromGroup({ any: false, parts: [] });
  return draftForm({
    id: path,
    saved: { name: "", description: "", source: "profile", rules },
    build: builder(),
    lines: (segment) => (segment.name ? segmentLines(segment) : []),
    review: { title: "Review the new segment", action: "Create", look: "primary" },
    impact: async () => h("p", "", "No user's values will change until a rule uses this segment."),
    save: (segment) => write("POST", path, segment),
    next: (reply) => href(ctx, "segments", reply.data.id),
  });
}

/** @param {PageContext} ctx @param {Segment} segment @param {string} etag @param {() => Child} uses */
export function segmentEditor({ project }, { id, name, description, source, rules, used_by }, etag, uses) {
  const [path, saved] = [segmentsPath(project, id), { name, description, source, rules }];
  const reached = project.environments.filter((env) => used_by.some((use) => use.env_id === env.id));
  async function lastChange() {
    /** @type {AuditRow[]} */
    const rows = (await get(orgPath("audit-log"), { projectId: project.id, action: "segment.update" })).data;
    return rows.find((row) => row.targetId === id);
  }
  return draftForm({
    id: path,
    saved,
    build: builder(),
    lines: segmentLines,
    lastChange,
    review: { title: `Review changes to ${name}`, action: "Save everywhere", look: buttonStyleFor(...reached) },
    impact: async () => [
      h("p", "", reached.length ? "These items use the segment:" : "No rule uses this segment yet."),
      uses(),
    ],
    save: (segment) => write("PATCH", path, changes(saved, segment), etag),
  });
}

function builder() {
  const conditionsSection = builderOrJson("Conditions", SEGMENT_SYNTAX.group);
  /** @param {SegmentFields} segment @param {Redraw} redraw */
  return (segment, redraw) => {
    /** @param {keyof SegmentFields} name */
    const setting = (name) => (/** @type {Json} */ value) => Object.assign(segment, { [name]: value });
    const { about, fields } = SOURCES[segment.source];
    const source = select(
      "source",
      Object.entries(SOURCES).map(([value, { label }]) => [value, label]),
      segment.source,
    );
    onInput(onInput(source, setting("source")), () => redraw());
    function tree() {
      const [group, suggestions] = [SEGMENT_SYNTAX.group(segment.rules), suggestionList(fields)];
      const options = { syntax: SEGMENT_SYNTAX, segments: [], suggestions: suggestions.id, redraw };
      return h(
        "div",
        { class: "card", "data-path": "rules" },
        group && groupEditor(group, "rules", setting("rules"), options),
        suggestions,
      );
    }
    return [
      card(
        h(
          "div",
          "columns",
          field("Name", onInput(input("name", segment.name, { class: "mono", required: true }), setting("name"))),
          field("Members come from", source),
        ),
        field("Description", onInput(proseField("description", segment.description), setting("description"))),
      ),
      conditionsSection(segment, about, tree, redraw),
    ];
  };
}
