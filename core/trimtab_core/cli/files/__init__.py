"""Reading files as people save them. Whatever is in doubt is an error that names its line."""
