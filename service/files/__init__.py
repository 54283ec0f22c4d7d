"""Files in and out: what people save becomes events, and reports become workbooks."""
