%% Calls `depot`. A call under way is known again by the JSON text of its arguments.
functor
export send:Send
define
   fun {Send Parcel} {Gate.call Host.call depot#book#[Parcel]} end
end
