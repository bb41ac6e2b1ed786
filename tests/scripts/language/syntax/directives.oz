% Conditional text, and the directives that change nothing.
\switch +gump -optimize
\line 1 'elsewhere.oz'
\define Loud
\ifdef Loud
{Show loud}     % expect: loud
\ifndef Loud
{Show both}
\endif
\else
{Show quiet}
\endif
\undef Loud
\ifdef Loud
{Show still}
\else
{Show gone}     % expect: gone
\endif
