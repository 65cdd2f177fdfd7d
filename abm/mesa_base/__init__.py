"""The Mesa classes that the models' agents and life cycles build on."""
