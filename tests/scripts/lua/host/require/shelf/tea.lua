return { name = "green" }
