%% Flags large orders. It asks the host for the rate of exchange.
functor
export check:Check
define
   fun {Check Order}
      Euros = {FloatToInt {IntToFloat Order.cents} * {Gate.call Host.rate Order.currency}} div 100
   in
      if Euros > 1000 then Euros#' EUR needs approval' else unit end
   end
end
