"""The bundled studies, installed as ``metaopt_configs``."""
