"""Text tables and workbooks, however they were saved."""
