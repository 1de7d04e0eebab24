"""MATLAB files, and folders of them."""
