"""MISO (Müller 2016): surrogate search for expensive simulators without noise."""
