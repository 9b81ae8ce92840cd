"""Reading and writing. Each subpackage is imported by itself, as few callers need them all."""
