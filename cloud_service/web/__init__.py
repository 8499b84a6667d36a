"""Everything that people and programs reach over HTTP."""
