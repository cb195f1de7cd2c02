"""The public functions: they check arguments once, dispatch, and say what each operator means."""
