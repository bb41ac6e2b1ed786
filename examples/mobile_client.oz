% A client that moves, and relinks to the module of the site where it lands.
%
% The client fetches the module from a gate at each use. When it moves, `Mark` swaps that gate for
% the new site's, so it goes on with its state and its loop, but with the local implementation.
declare
Orders = {NewGate}
Receipts = {NewGate}

% A site serves its own tax rules to its guests, and hosts one guest at a time.
fun {NewSite Town Percent}
   Door = {NewGate}
   Rules = {NewGate}
   Tax = tax(town:Town add:fun {$ Price} Price + Price * Percent div 100 end)
   proc {Publish} {Send Rules Tax} {Publish} end
   proc {Admit}
      arrive(Packed linkedTo:OldRules) = {Receive Door}
      Linked = {FoldL [gate(OldRules Rules) gate(Orders Orders) gate(Receipts Receipts)] Mark Packed}
      Guest = kell{$} {Unpack Linked _} end
   in
      {Open Guest Orders}
      {Open Guest Receipts}
      leave = {Receive Door}
      {Send Door arrive({Pack Guest} linkedTo:Rules)}
      {Admit}
   end
   Site = kell{$} thread {Publish} end {Admit} end
in
   {Open Site Orders}
   {Open Site Receipts}
   Door
end

proc {Move From To} {Send From leave} {Send To {Receive From}} end
fun {Buy Price} {Send Orders Price} {Receive Receipts} end

% The client is written against a gate that no one serves, and linked when it first arrives.
Unlinked = {NewGate}
proc {Shop Spent}
   Price = {Receive Orders}
   Tax = {Receive Unlinked}
   Total = Spent + {Tax.add Price}
in
   {Send Receipts receipt(Tax.town total:Total)}
   {Shop Total}
end

Bergen = {NewSite bergen 25}
Basel = {NewSite basel 8}
in
{Send Bergen arrive({Pack kell{$} {Shop 0} end} linkedTo:Unlinked)}
{Show {Buy 100}}   % expect: receipt(bergen total:125)
{Move Bergen Basel}
{Show {Buy 100}}   % expect: receipt(basel total:233)
{Move Basel Bergen}
{Show {Buy 200}}   % expect: receipt(bergen total:483)
