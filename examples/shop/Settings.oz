%% Where the bank takes charges, and the milliseconds before a payment is first tried again.
functor
export charges:Charges firstPause:FirstPause
define
   Charges = 'http://127.0.0.1:7070/components/bank/call/charge'
   FirstPause = 100
end
