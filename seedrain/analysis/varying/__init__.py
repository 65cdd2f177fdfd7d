"""The scenario settings that a sweep or a published page varies, and their values."""
