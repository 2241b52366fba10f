"""The default solver for simulators without noise."""
