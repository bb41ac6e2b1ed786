return {
  join = function(...)
    return table.concat({ ... }, " ")
  end,
}
