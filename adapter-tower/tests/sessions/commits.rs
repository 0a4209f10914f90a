//! What a request commits, and when.

use std::sync::Arc;

use crate::site::{Browser, Gate, in_memory, settle};

#[tokio::test(start_paused = true)]
async fn a_sign_in_that_does_not_complete_leaves_the_session_as_it_was() {
    let site = in_memory();
    let ada = Browser::after(&site, "cart=tea").await;
    let failed = ada.get(&site, "name=ada,cycle,save,fail").await;
    assert_eq!((failed.status, failed.cookies.len()), (500, 0));
    ada.leave(&site, "name=ada,cycle,wait").await;
    settle().await;
    assert_eq!(ada.ok(&site, "cart,name").await, "tea,");
}

#[tokio::test(start_paused = true)]
async fn nothing_in_the_store_changes_before_the_response() {
    let site = in_memory();
    for steps in ["own=2,save,wait", "cycle,wait", "flush,wait", "log-out,wait"] {
        let ada = Browser::after(&site, "cart=tea,own=1").await;
        let unchanged = async { assert_eq!(ada.ok(&site, "cart,own").await, "tea,1", "{steps}") };
        assert_eq!(ada.overlap(&site, steps, unchanged).await.status, 200);
    }
}

#[tokio::test(start_paused = true)]
async fn a_write_that_overlaps_a_sign_in_is_kept_or_refused() {
    let site = in_memory();
    let ada = Browser::after(&site, "cart=tea").await;
    let sign_in = ada.overlap(&site, "name=ada,cycle,wait", ada.ok(&site, "before=1")).await;
    assert_eq!((sign_in.status, &*ada.ok(&site, "cart,name,before").await), (200, "tea,ada,1"));

    let during = ada.overlap(&site, "during=1,wait", ada.ok(&site, "cycle")).await;
    assert_eq!((during.status, during.cookies.len()), (409, 0));

    // This one leaves the browser before the sign-in's answer arrives, and reaches the server after.
    let on_its_way = ada.request("after=1");
    ada.ok(&site, "cycle").await;
    let after = ada.send(&site, on_its_way).await;
    assert_eq!((after.status, after.cookies.len()), (409, 0));
    assert_eq!(ada.ok(&site, "name,during,after").await, "ada,,");
}

#[tokio::test(start_paused = true)]
async fn a_logout_kills_the_old_id_though_its_handler_fails() {
    let site = in_memory();
    for (steps, left) in [("log-out,fail", ",dark,"), ("flush,fail", ",,")] {
        let ada = Browser::after(&site, "name=ada,theme=dark,own=ada").await;
        let thief = ada.copy();
        let logout = format!("own=nobody,theme=light,{steps}");
        let write = thief.overlap(&site, "cart=tea,wait", ada.get(&site, &logout)).await;
        assert_eq!(write.status, 409, "{steps}");
        assert_eq!(thief.ok(&site, "name,theme,own").await, ",,");
        assert_eq!(ada.ok(&site, "name,theme,own").await, left);
    }
}

#[tokio::test(start_paused = true)]
async fn a_logout_holds_though_its_client_leaves_or_its_handler_panics() {
    let site = in_memory();
    for logout in ["log-out", "flush", "delete"] {
        let [left, panicked] =
            [Browser::after(&site, "name=ada").await, Browser::after(&site, "name=bob").await];
        left.leave(&site, &format!("{logout},wait")).await;
        let (app, copy) = (site.clone(), panicked.copy());
        let task = tokio::spawn(async move { copy.get(&app, &format!("{logout},panic")).await });
        assert!(task.await.unwrap_err().is_panic());
        settle().await;
        assert_eq!([left.ok(&site, "name").await, panicked.ok(&site, "name").await], ["", ""]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_logout_removes_what_was_written_meanwhile_unless_it_is_kept() {
    let site = in_memory();
    for (logout, left) in [("log-out", ",,dark"), ("flush", ",,"), ("clear,cycle", ",,")] {
        let ada = Browser::after(&site, "name=ada").await;
        let meanwhile = ada.ok(&site, "cart=tea,own=1,theme=dark");
        assert_eq!(ada.overlap(&site, &format!("wait,{logout}"), meanwhile).await.status, 200);
        assert_eq!(ada.ok(&site, "cart,own,theme").await, left, "{logout}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_logout_holds_though_its_other_writes_conflict() {
    let site = in_memory();
    let ada = Browser::after(&site, "name=ada").await;
    let thief = ada.copy();
    let logout = ada.overlap(&site, "log-out,theme=light,wait", ada.ok(&site, "theme=dark")).await;
    assert_eq!(logout.status, 409);
    assert_eq!(ada.ok(&site, "name,theme").await, ",dark");
    assert_eq!(thief.ok(&site, "name,theme").await, ",");
}

#[tokio::test(start_paused = true)]
async fn a_logout_that_comes_after_a_logout_succeeds_and_after_a_sign_in_is_refused() {
    let site = in_memory();
    let cases = [("log-out", 200), ("cycle", 409)].map(|case| [(case, "log-out"), (case, "flush")]);
    for ((first, status), second) in cases.concat() {
        let ada = Browser::after(&site, "name=ada,theme=dark").await;
        let second = ada.request(second);
        ada.ok(&site, first).await;
        assert_eq!(ada.send(&site, second).await.status, status);
        assert_eq!(ada.ok(&site, "theme").await, "dark");
    }
}

#[tokio::test(start_paused = true)]
async fn what_is_written_after_a_logout_goes_under_a_new_id() {
    let site = in_memory();
    for logout in ["flush", "log-out"] {
        let ada = Browser::after(&site, "name=ada,cart=tea,own=1").await;
        let thief = ada.copy();
        ada.ok(&site, &format!("{logout},own=1,name=bob")).await;
        assert_eq!(ada.ok(&site, "name,cart,own").await, "bob,,1", "{logout}");
        assert_eq!(thief.ok(&site, "name,cart,own").await, ",,", "{logout}");
    }
}

#[tokio::test(start_paused = true)]
async fn the_id_that_a_handler_sees_after_it_saves_is_the_one_in_the_cookie() {
    let (site, ada) = (in_memory(), Browser::default());
    for steps in ["own=1,save,id", "cycle,save,id"] {
        assert_eq!(ada.ok(&site, steps).await, ada.id());
    }
}

#[tokio::test(start_paused = true)]
async fn a_session_that_outlives_its_request_saves_only_its_own_changes_and_can_log_out() {
    let (site, gate) = (in_memory(), Arc::<Gate>::default());
    let ada = Browser::after(&site, "name=ada").await;
    ada.send(&site, ada.request("keep").extension(gate.clone())).await;
    let session = gate.kept.lock().unwrap().take().unwrap();
    ada.ok(&site, "cart=tea").await;
    session.insert("own", "late").await.unwrap();
    session.save().await.unwrap();
    assert_eq!(ada.ok(&site, "cart,own").await, "tea,late");
    session.flush().await.unwrap();
    assert_eq!(ada.ok(&site, "name").await, "");
}
