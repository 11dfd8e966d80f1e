"""Energy and money as plain functions over arrays. Reads no files."""
