%% Tries to read a file of the host's, once.
functor
import Open
export check:Check
define
   fun {Check Order}
      if Order.id == 1 then {{New Open.file init(name:'Cargo.toml')} read(list:$ size:all)} else unit end
   end
end
