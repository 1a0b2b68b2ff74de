"""Tables, sources, the lake and the stages. Runs without Prefect or Dask."""
