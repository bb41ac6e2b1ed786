//! Changed images of a whole program, which the host itself resumes, inspects, upgrades and calls.

use crate::try_many;
use ozk::{Component, Error, Image, Options, Program};
use ozk_hostile::image;

fn version(step: u32) -> Program {
    let source = format!(
        "functor export take:Take give:Give define
            class Box attr item:0 Secret feat own
               meth init self.own = {{NewCell 0}} end
               meth add(N $) item := @item + N + {step} @item end
            end
            Boxes = {{NewDictionary}}  Boxes.first := {{New Box init}}  G = {{NewGate}}  X
            fun {{Double N}} {step} * N end
            Child = {{Kell.new limits(fuel:1000) proc {{$}} {{Send G Double}} end}}
            thread {{Delay 1000}} {{Show Child}} end
            fun {{Take}} {{Boxes.first add(X + {{{{Receive G}} 1}} $)}} end
            proc {{Give}} X = 1 end
            proc {{Migrate Old}} {{Old.'Boxes'.first add(1 _)}} end
         end"
    );
    Program::compile("service.oz", source).unwrap()
}

#[test]
fn changed_programs_are_refused_or_used_within_their_limits() {
    let options = Options::new().fuel(100_000).memory(1 << 22).capture_output();
    let service = version(1).start(&options).unwrap();
    let _waiting = service.begin("take", ()).unwrap();
    let original = service.save().unwrap();
    let shared = std::panic::AssertUnwindSafe((options, version(2)));
    try_many(&["refused", "upgraded"], |seed| {
        let (options, next) = &*shared;
        let bytes = image::changed(&original, seed).unwrap();
        let image = Image::from(bytes.clone());
        let Ok(inspection) = image.inspect(options) else { return "refused" };
        assert!(
            inspection.to_string().contains("kell root")
                && inspection.to_html().ends_with("</html>\n")
        );
        drop(image.resume(&options.clone().seed(seed)));
        drop(
            Component::restore(bytes, options)
                .map(|service| (service.begin("give", ()), service.save())),
        );
        match image.upgrade(next, options) {
            Ok((upgraded, _)) => {
                upgraded.resume(&options.clone().seed(seed)).map_or("not resumed", |_| "upgraded")
            }
            Err(Error::Refused(_)) => "kept",
            Err(_) => "refused",
        }
    });
}
