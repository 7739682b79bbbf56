"""What is written from a campaign: tables, plots and the PDF report."""
