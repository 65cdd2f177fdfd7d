"""A result's methods text, by the ODD protocol: Overview, Design concepts and Details."""
