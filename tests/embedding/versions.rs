//! A component that a test takes from version to version by editing its source.

use crate::{assert_says, eventually, functor, options};
use ozk::{Changes, Component, Error, Image, Program, Threads, Upgrade};

/// Each upgrade is made twice: to the live component, and to an image of it.
pub struct Service {
    compile: fn(&str) -> Program,
    source: String,
    live: Component,
    saved: Image,
}

/// The export `printed` prints what `Get` gives.
fn program(source: &str) -> Program {
    let printing = "fun {Printed} {Text.make {Value.toVirtualString {Get} 9 9}} end";
    functor("Do Printed", &format!("{printing} {source}"))
}

fn settled(component: &Component) -> Image {
    eventually(|| !component.activity().is_busy);
    component.save().unwrap().into()
}

/// How many threads have moved, and how many finish on the old code.
pub fn fates(changes: &Changes) -> (usize, usize) {
    let count = |list: &[Threads]| list.iter().map(|threads| threads.count).sum();
    (count(&changes.moved), count(&changes.on_old_code))
}

impl Service {
    /// The source defines `{Do Argument}` and `{Get}`.
    pub fn start(source: &str) -> Service {
        Service::compiled_by(program, source)
    }

    /// The program exports `do` and `printed`.
    pub fn compiled_by(compile: fn(&str) -> Program, source: &str) -> Service {
        let live = compile(source).start(&options()).unwrap();
        Service { compile, source: source.into(), saved: settled(&live), live }
    }

    fn both(&mut self, mut work: impl FnMut(&Component)) {
        let restored = Component::restore(&self.saved, &options()).unwrap();
        for component in [&self.live, &restored] {
            eventually(|| !component.activity().is_busy);
            work(component);
        }
        self.saved = settled(&restored);
    }

    pub fn call(&mut self, argument: impl serde::Serialize + Copy) -> &mut Service {
        self.both(|component| component.call::<()>("do", (argument,)).unwrap());
        self
    }

    #[track_caller]
    pub fn has(&mut self, expected: &str) -> &mut Service {
        let mut seen = Vec::new();
        self.both(|component| seen.push(component.call::<String>("printed", ()).unwrap()));
        assert_eq!(seen, [expected; 2], "{}", self.source);
        self
    }

    /// Each edit replaces every `from`. An empty one appends.
    #[track_caller]
    fn edited(&self, edits: &[(&str, &str)]) -> String {
        let mut source = self.source.clone();
        for (from, to) in edits {
            assert!(source.contains(from), "{from:?} is not in {source}");
            source =
                if from.is_empty() { format!("{source} {to}") } else { source.replace(from, to) };
        }
        source
    }

    #[track_caller]
    pub fn edit(&mut self, edits: &[(&str, &str)]) -> Changes {
        self.edit_dropping(&[], edits)
    }

    #[track_caller]
    pub fn edit_dropping(&mut self, drops: &[&str], edits: &[(&str, &str)]) -> Changes {
        self.source = self.edited(edits);
        let upgrade =
            drops.iter().copied().fold(Upgrade::to(&(self.compile)(&self.source)), Upgrade::drop);
        let (saved, of_the_image) = match self.saved.upgrade_with(&upgrade, &options()) {
            Ok(upgraded) => upgraded,
            Err(error) => panic!("{error}\n{}", self.source),
        };
        eventually(|| !self.live.activity().is_busy);
        let foretold = self.live.upgrade_with(&upgrade.clone().dry_run(true)).unwrap();
        let changes = self.live.upgrade_with(&upgrade).unwrap();
        assert_eq!((&changes, &changes), (&of_the_image, &foretold));
        self.saved = saved;
        changes
    }

    #[track_caller]
    pub fn refuses(&mut self, edits: &[(&str, &str)], reason: &str) -> &mut Service {
        let upgrade = Upgrade::to(&(self.compile)(&self.edited(edits)));
        let of_the_image =
            self.saved.upgrade_with(&upgrade, &options()).map(|(_, changes)| changes);
        for outcome in [of_the_image, self.live.upgrade_with(&upgrade)] {
            match outcome {
                Err(Error::Refused(given)) => assert_says(given, reason),
                other => panic!("{reason}: {other:?}"),
            }
        }
        self
    }

    /// The live component would wait for its time-out, so only the image is asked.
    #[track_caller]
    pub fn is_busy(&mut self, edits: &[(&str, &str)], reason: &str) -> &mut Service {
        match self
            .saved
            .upgrade_with(&Upgrade::to(&(self.compile)(&self.edited(edits))), &options())
        {
            Err(Error::Busy(given)) => assert_says(given, reason),
            other => panic!("{reason}: {other:?}"),
        }
        self
    }
}
