"""Config as code: exports a project as one document, plans the changes that a document needs, and applies them."""
