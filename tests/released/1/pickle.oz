% Makes values.ozp, which unpickle.oz reads.
declare
\insert strict.ozi
in
{Pickle.save {MakeStrict} "values.ozp"}
