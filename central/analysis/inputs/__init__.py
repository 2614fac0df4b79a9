"""Files and options turned into what a fit takes, a module for each kind of observation."""
