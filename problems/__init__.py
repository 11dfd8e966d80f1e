"""The bundled problems, installed as ``metaopt_problems`` and found through entry points."""
