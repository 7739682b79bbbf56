"""The files that SAR systems export: tables, DASY5 text, and text that a lab describes by patterns."""
