"""What a diagnostic study reports beyond its metrics: zones, risks, subgroups and assay drift."""
