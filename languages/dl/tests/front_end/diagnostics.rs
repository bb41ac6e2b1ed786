use insta::assert_snapshot;

fn errors(sources: &[&str]) -> String {
    sources
        .iter()
        .map(|source| crate::error_in(source).expect(source))
        .collect::<Vec<_>>()
        .join("\n\n")
}

#[test]
fn malformed_constructs() {
    assert_snapshot!(errors(&[
        "<a>\n  <b></a>",
        "<dl:dispaly>a</dl:dispaly>",
        "<dl:display/>",
        "<dl:variable nmae='x'/>",
        "<dl:variable/>",
        "<dl:nil>a</dl:nil>",
        "<dl:string><b/></dl:string>",
        "<dl:concat>a</dl:concat>",
        "<dl:if><dl:true/><dl:then/>a</dl:if>",
        "<dl:if><dl:true/><dl:else/>a<dl:then/>b</dl:if>",
        "<dl:let name='x'>a<dl:in/>b<dl:in/>c</dl:let>",
        "<dl:project index='0'>a<b/></dl:project>",
        "<dl:labeled label='a b'>c</dl:labeled>",
        "<dl:expr value='x//a'/>",
        "<dl:case bind='x'>a<b/></dl:case>",
        "<dl:function name='f' param='x'>a</dl:function>",
        "<dl:load filename='absent.dl'/>",
    ]));
}

#[test]
fn names_and_types() {
    assert_snapshot!(errors(&[
        "<dl:define name='mail'>a</dl:define>\n<dl:expr value='mial'/>",
        "<dl:abstraction param='x' param-type='t'>a</dl:abstraction>",
        "<ty:list><item/></ty:list>",
        "<ty:arrow><ty:bool/></ty:arrow>",
        "<ty:union><ty:bool/></ty:union>",
        "<ty:union><ty:bool name='A'/><ty:void name='A'/></ty:union>",
        "<dl:list>\n  <a>one</a>\n  <b>two</b>\n</dl:list>",
    ]));
}
