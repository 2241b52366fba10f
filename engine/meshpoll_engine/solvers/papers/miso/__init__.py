"""Surrogate search for expensive simulators without noise (Müller 2016): see `strategies`."""
