"""The keys that a sweep or a published page varies, and their values."""
