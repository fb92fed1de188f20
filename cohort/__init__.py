"""Turn a folder of overnight sleep studies into an analysis-ready dataset."""
