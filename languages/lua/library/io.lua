-- Input and output.

function io.write(...)
  vm.writeToConsole(..., false)
  vm.checkWritten(..., 1)
end
