"""From carrier phase to what a numerical fit takes."""
