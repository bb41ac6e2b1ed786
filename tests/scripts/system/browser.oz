%% Browser and Inspector print, and ignore their options.
functor
import Browser Inspector(inspect:Look)
define
   {Browser.object option(representation strings:true)}
   {Inspector.configure widgetShowStrings true}
   {Browser.browse 1}  % expect: 1
   {Browser.object browse(2)}  % expect: 2
   {{New Browser.'class' init} browse(3)}  % expect: 3
   {Look 4}  % expect: 4
   {Inspector.object inspect(5)}  % expect: 5
   {Inspector.inspectN 2 6}  % expect: 6
   {{New Inspector.'class' create} inspect(7)}  % expect: 7
   {Browser.close}
   {Inspector.close}
end
