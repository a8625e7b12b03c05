"""What stages use but is no stage. Heavy libraries may be imported here at the top."""
