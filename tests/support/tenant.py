"""The admin API's paths and the edge's keys for one organisation, from its credentials."""


class Tenant:
    def __init__(self, credentials):
        """Takes the content of credentials.json."""
        self.credentials = credentials
        self.admin_token, self.edge_token = credentials["adminToken"], credentials["edgeToken"]
        self.project_id = credentials["projectId"]
        production, development = (credentials["environments"][key] for key in ("production", "development"))
        self.prod_id, self.dev_id = production["id"], development["id"]
        self.client_key, self.server_key = production["clientKey"], production["serverKey"]
        self.dev_key = development["clientKey"]

        self.org = f"/api/orgs/{credentials['orgId']}"
        self.project = f"/api/v1/projects/{self.project_id}"
        self.prod, self.dev = f"/api/v1/envs/{self.prod_id}", f"/api/v1/envs/{self.dev_id}"
        self.segments = f"/admin/projects/{self.project_id}/segments"
