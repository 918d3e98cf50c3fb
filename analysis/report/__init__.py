"""The figures and the HTML report. They read only the public views."""
