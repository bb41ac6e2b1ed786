%% Objects, classes, locks and functors, over what the runtime defines for compiled code.
local
   %% A field with an integer feature names a member that has no initial value.
   fun {Members Label Declared}
      fun {Member Feature#Field}
         if {`Int.is` Feature} then Field#{`Name.unique` free} else Feature#Field end
      end
   in
      {`Record.fromPairs` Label {Map {`Record.toListInd` Declared} Member}}
   end

   %% The class has no methods of its own. In `Attributes` and `Features`, `name:X` has an initial
   %% value, and a bare `name` has none.
   fun {NewClass Parents Attributes Features Properties}
      {Runtime.newClass Parents 'meth' {Members 'attr' Attributes} {Members 'feat' Features}
       Properties ''}
   end

   %% The attribute's initial value.
   fun {GetAttr Class Attribute}
      Free = {`Name.unique` free}
      Initial = {`Value.condSelect` {`Class.attributes` Class} Attribute Free}
   in
      if {`System.eq` Initial Free} then
         {`Exception.raiseError` object(getAttr Class Attribute)}
      end
      Initial
   end

   fun {IsFunctor X}
      {`Value.type` X} == chunk andthen {`Value.hasFeature` X {`Name.unique` 'functor'}}
   end

   %% Applying the functor gives `{Apply Imports}` as its module.
   fun {NewFunctor Import Export Apply} {Runtime.newFunctor Import Export Apply links} end
in
   'export'('Object': object(is: `Object.is` new: New base: BaseObject)
            'IsObject': `Object.is`

            'Class': 'class'(is: `Class.is` new: NewClass getAttr: GetAttr)
            'IsClass': `Class.is`

            'Lock': 'lock'(is: `Lock.is` new: NewLock)
            'IsLock': `Lock.is`

            'Functor': 'functor'(is: IsFunctor new: NewFunctor))
end
