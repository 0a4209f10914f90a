use scopeloom_yew::prelude::*;
use web_sys::HtmlInputElement;
use yew::prelude::*;

use super::*;

#[component]
pub fn Choices() -> Html {
    use_early_input();
    let heard = use_readable(&HEARD);
    let change = use_handler(|scope, event: Event| {
        hear(scope, &event.target_unchecked_into::<HtmlInputElement>().value());
    });
    html! {
        <>
            <input id="box" type="checkbox" value="true" checked={heard.contains("true")} onchange={&change} />
            <input type="radio" name="reset" value="a" checked={!heard.contains('b')} onchange={&change} />
            <input id="radio" type="radio" name="reset" value="b" checked={heard.contains('b')} onchange={&change} />
            <input type="range" onchange={&change} />
            <select id="select" onchange={&change}><option>{ "x" }</option><option>{ "y" }</option></select>
            <p id="heard">{ heard.as_str() }</p>
        </>
    }
}
