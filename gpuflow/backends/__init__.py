"""The array work of the interior point methods, behind one Protocol."""
