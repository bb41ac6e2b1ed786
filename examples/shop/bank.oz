%% Stands in for a payment service. It answers no charge until it is opened, as in an outage.
functor
export charge:Charge open:OpenUp charges:Charges
define
   IsOpen
   Taken = {NewCell nil}
   proc {OpenUp} IsOpen = true end
   proc {Charge Order Cents} {Wait IsOpen} Taken := object(order:Order cents:Cents)|@Taken end
   fun {Charges} {Reverse @Taken} end
end
