-- exit: 1
-- stderr: (error object is a table value): {"late", code = 7}
error { "late", code = 7 }
