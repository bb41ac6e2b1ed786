% `Application.exit` ends the caller's own kell, and so in the root the run.
% exit: 7
\insert 'common.ozi'
{Show {Ending kell{$}
                 thread {Spin} end
                 _ = kell{$} {Spin} end
                 try {Application.exit 0} finally {Show unreached} end
              end}}   % expect: terminated
_ = kell{$} {Spin} end
{Application.exit 7}
