"""The papers' simulation studies. They call the detectors and models of real analyses."""
