"""ANEEL's geodatabase of a distribution utility (PRODIST module 10), as input tables."""
