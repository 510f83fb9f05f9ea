"""One Avro schema for each record and event, installed as `ninethirty.schemas`."""
