% A program that does not compile runs no statement.
% exit: 2
% stderr: unknown_variable.oz:6:8
% stderr: did you mean `Length`?
{Show first}
{Show {Lenght nil}}
