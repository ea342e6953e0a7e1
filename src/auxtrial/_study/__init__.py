"""What users store: study files, assembled from their parts; locked designs; and records."""
