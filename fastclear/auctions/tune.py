import json, os
_O = json.loads(os.environ.get("TUNE", "{}"))
def T(name, default):
    return _O.get(name, default)
