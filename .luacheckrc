std = "lua54"
max_line_length = 120
exclude_files = { "**/target" }

-- The library's dialect has no globals of Lua's. A function that one file defines is seen by all.
files["languages/lua/library"] = {
  std = { read_globals = { "_ENV", vm = { other_fields = true }, oz = { other_fields = true } } },
  globals = {
    "base", "base64", "coroutine", "date", "debug", "file", "fileMetatable", "hash", "hex", "http", "io", "json",
    "math", "os", "ozk", "package", "regex", "searcher", "string", "stringMetatable", "table", "url", "utf8",
  },
  allow_defined_top = true,
  -- Builtins and compiled programs call some functions by name, and `vm.rest` reads `...`.
  ignore = { "131", "212/%.%.%." },
}

-- A line of a test has its output after it, which may end in a blank.
files["tests/scripts/lua"] = { max_line_length = false, ignore = { "614" } }

-- An upgrade finds a program's migration by this global name.
globals = { "migrate" }
