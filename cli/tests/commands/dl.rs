//! DL programs without types, in a sandbox, under limits, and across checkpoints.

use crate::Seen;
use crate::folder::Folder;

fn run(source: &str, flags: &str) -> Seen {
    Folder::with(&[("main.dl", source)]).ozk(&format!("run main.dl {flags}"))
}

/// Calls, for ever, a function on a string that gives itself `argument`.
fn endless(argument: &str) -> String {
    format!(
        "<ty:string name='S'/>
         <dl:function name='f' param='x' param-type='S'>
           <dl:function-call name='f'>{argument}</dl:function-call>
         </dl:function>
         <dl:function-call name='f'>a</dl:function-call>"
    )
}

#[test]
fn what_the_checker_refuses_fails_untyped_when_it_is_reached() {
    for (fault, reason) in [
        ("<dl:head>a</dl:head>", "expected a list with a head, found a string"),
        ("<dl:null><dl:void/></dl:null>", "expected a list, found void"),
        ("<dl:cons>a<dl:true/></dl:cons>", "expected a list, found a boolean"),
        ("<dl:select label='a'><b/></dl:select>", "expected an element <a>, found an element <b>"),
        ("<dl:project index='3'>a<b/></dl:project>", "component 3, found a tuple of 2"),
        ("<dl:concat>a<dl:nil/></dl:concat>", "expected a string, found the empty list"),
        ("<dl:if>a<dl:then/>b<dl:else/>c</dl:if>", "expected a boolean, found a string"),
        ("<dl:application><ty:bool/>a</dl:application>", "expected a function, found a type"),
        ("<dl:variable name='x'/>", "`x` has not been defined"),
        (
            "<dl:case bind='x'><dl:inject name='A'>a</dl:inject><dl:match name='B'>b</dl:match></dl:case>",
            "found an injection as A",
        ),
    ] {
        let folder =
            Folder::with(&[("main.dl", &format!("<dl:display>start</dl:display>\n{fault}"))]);
        folder.ozk("run main.dl").is(2, "", "main.dl:2:");
        folder.ozk("check main.dl --untyped").is(0, "", "");
        let seen = folder.ozk("run main.dl --untyped");
        seen.is(1, "start\n", reason);
        seen.is(1, "start\n", "main.dl:2:");
    }
}

#[test]
fn a_sandbox_loads_only_what_it_may_read() {
    let folder = Folder::with(&[
        ("app/main.dl", "<dl:load filename='../parts/part.dl'/>"),
        ("parts/part.dl", "<dl:display>loaded</dl:display>"),
    ]);
    folder.ozk("run app/main.dl").is(0, "loaded\n", "");
    folder.ozk("run app/main.dl --sandbox").is(2, "", "cannot load `parts/part.dl`");
    folder.ozk("run app/main.dl --sandbox --allow-read app").is(2, "", "cannot load");
    folder.ozk("run app/main.dl --sandbox --allow-read parts").is(0, "loaded\n", "");
}

#[test]
fn every_limit_holds() {
    let x = "<dl:variable name='x'/>";
    // The memory limit also shows that a last call takes no stack.
    run(&endless(x), "--sandbox --fuel 2000000 --memory 1MB").is(3, "", "fuel limit");
    run(&endless(x), "--timeout 100ms").is(3, "", "time limit");
    run(&endless(&format!("<dl:concat>{x}{x}</dl:concat>")), "--memory 8MB").is(
        3,
        "",
        "memory limit",
    );
    let printing =
        endless(&format!("<dl:let name='_'><dl:display>{x}</dl:display><dl:in/>{x}</dl:let>"));
    let seen = run(&printing, "--output 1KB");
    assert!(
        seen.status == Some(3) && seen.errors.contains("output limit") && seen.output.len() <= 1000,
        "{seen}"
    );
}

#[test]
fn functions_and_globals_go_on_from_checkpoints() {
    let items: String = (0..400).map(|n| format!("<n>{n}</n>")).collect();
    let source = format!(
        "<ty:list name='Numbers'><ty:n><ty:string/></ty:n></ty:list>
         <dl:define name='last'>none</dl:define>
         <dl:function name='walk' param='all' param-type='Numbers'>
           <dl:if><dl:null><dl:variable name='all'/></dl:null>
           <dl:then/><dl:nil/>
           <dl:else/>
             <dl:cons>
               <dl:display><step><dl:variable name='last'/><dl:expr value='all.hd'/></step></dl:display>
               <dl:define name='last'><dl:expr value='all.hd/n'/></dl:define>
               <dl:function-call name='walk'><dl:expr value='all.tl'/></dl:function-call>
             </dl:cons>
           </dl:if>
         </dl:function>
         <dl:function-call name='walk'><dl:list>{items}</dl:list></dl:function-call>"
    );
    let folder = Folder::with(&[("main.dl", &source)]);
    let whole = folder.ozk("run main.dl --sandbox");
    assert!(whole.output.ends_with("<step>398<n>399</n></step>\n"), "{whole}");
    folder.in_many_runs("main.dl").is(0, &whole.output, "");
}

#[test]
fn a_list_may_have_very_many_computed_items() {
    let item = "<dl:concat>a<dl:expr value='x'/></dl:concat>";
    let list = format!("<dl:list>{}</dl:list>", item.repeat(30_000));
    let source = format!("<dl:define name='x'>b</dl:define><dl:display>{list}</dl:display>");
    run(&source, "").is(0, &"ab\n".repeat(30_000), "");
}
