-- The value of the Authorization header, encrypted like the signing secret.
ALTER TABLE webhooks ADD COLUMN sealed_authorization BLOB;
