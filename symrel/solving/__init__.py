"""R and F of a problem with numbers: by a generated module, by quadrature, or to any digits. Private."""
