%% Images hold these paths and the values that they work on, so neither may change its meaning.
'export'(dl: dl(display:Display isList:IsList mismatch:Mismatch undefined:Undefined 'export':Export))
