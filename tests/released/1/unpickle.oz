declare
\insert strict.ozi
in
{UseStrict {Pickle.load "values.ozp"}}
