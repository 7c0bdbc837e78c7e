//! Each rule of the language, as a program that obeys it and its twin that does not.
//!
//! `«good¦bad»` marks the difference. The twin must get exactly one error, of the kind given.
//! The repository's `tests/language` compiles and runs programs like the good ones.

use super::errors_in;
use crate::errors::Kind::{self, *};

const PRELUDE: &str = "
    type One = !u8.end; type Two = !u8.One; type Flag = ?bool.end; type Feed = !u8.Feed;
    type Menu = &{ A: !u8.end, B: !u8.end, C: end }; type Pick = ~Menu; type Give = !One.end;
    type Port = #One; type Out = #!One; type In = #?One; type Narrow = +{ C: end };
    async fn one(c: One) -> Result<(), Error> { c.send(1).await }
    async fn narrow(c: Narrow) -> Result<(), Error> { c.select(C).await }
    async fn pick(c: Pick) -> Result<(), Error> { c.select(C).await }
    type Round = !u8.?u8.Round; async fn round(c: &mut Round) -> Result<(), Error> { Ok(()) }
    async fn then<K: Session>(k: K) -> Result<K, Error> { Ok(k) }
";

#[track_caller]
fn items(kind: Kind, source: &str) {
    let (before, rest) = source.split_once('«').unwrap();
    let ((good, bad), after) =
        rest.split_once('»').map(|(both, after)| (both.split_once('¦').unwrap(), after)).unwrap();
    assert_eq!(errors_in(&format!("{PRELUDE}{before}{good}{after}")), []);
    assert_eq!(errors_in(&format!("{PRELUDE}{before}{bad}{after}")), [kind]);
}

macro_rules! rules {
    ($($name:ident: $kind:ident, $(($parameters:literal))? $source:literal;)*) => {$(
        #[test]
        fn $name() {
            let source = $source;
            $(let source = &format!("async fn f({}) -> Result<(), Error> {{ {source} }}", $parameters);)?
            items($kind, source);
        }
    )*};
}

rules! {
    names_refer_to_each_other_in_any_order: UnknownProtocol, "type A = !u8.«B¦Missing»; type B = ?u8.A;";
    a_name_is_defined_once: DefinedTwice, "type «A¦One» = end;";
    a_use_names_protocols: NotImportable, "«¦use m::*;»";
    a_choice_has_a_label: EmptyChoice, "type A = &{ «L: end¦» };";
    labels_are_distinct: DuplicateLabel, "type A = &{ L: end, «M¦L»: end };";
    rec_is_guarded: Unguarded, "type A = rec X.«!u8.¦»X;";
    named_recursion_is_guarded: Unguarded, "type A = «!u8.¦»B; type B = ~A;";
    recursion_is_regular: NotRegular, "type A<T> = !T.A<«T¦Vec<T>»>;";
    a_shared_channel_has_no_dual: NoDual, "type A = ~«One¦Port»;";
    a_rust_type_has_no_dual: NoDual, "type A = !~«One¦u8».end;";
    a_continuation_is_a_session: NotASession, "type A = !u8.«One¦Port»;";
    generics_are_all_given: WrongArguments, "type A<T> = !T.end; type B = A<u8«¦, u8»>;";
    duality: NotDual, "assert dual(Feed, rec X.«?¦!»u8.X);";
    equivalence: NotEquivalent, "assert equivalent(Feed, !u8.«Feed¦end»);";
    a_subtype_offers_fewer: NotASubtype, "assert subtype(&{ «C¦D»: end }, Menu);";
    a_subtype_selects_more: NotASubtype, "assert subtype(Pick, +{ «C¦D»: end });";
    output_is_contravariant: NotASubtype, "assert subtype(«!Narrow.end, !Pick.end¦!Pick.end, !Narrow.end»);";
    input_is_covariant: NotASubtype, "assert subtype(«?Pick.end, ?Narrow.end¦?Narrow.end, ?Pick.end»);";
    a_shared_channel_is_invariant: NotASubtype, "assert subtype(#Pick, «#?¦#»Narrow);";
    capabilities_only_shrink: NotASubtype, "assert subtype(«Port, Out¦Out, Port»);";
    a_parameter_is_abstract: WrongOperation, "async fn f<K: Session>(k: K) -> Result<K, Error> { «¦k.send(1).await?;» Ok(k) }";
    a_method_is_a_process: Unfinished, "impl S { async fn f(&self, c: One) -> Result<(), Error> { «c.send(1).await¦Ok(())» } }";
    an_owner_finishes_its_field: Unfinished, "struct S { c: Two } impl S { async fn f(self, n: u8) -> Result<(), Error> { if n == 0 { «self.c.cancel();¦» return Ok(()); } self.c.send(1).await?; self.c.send(2).await } }";
    an_owners_block_finishes_its_field: Unfinished, "struct S { c: Two } impl S { async fn f(self) -> Result<(), Error> { async move { self.c.send(1).await?; «self.c.send(2).await¦Ok(())» }.await } }";
    a_field_that_a_block_has_finished_is_gone: UsedAfterMove, "struct S { c: Two } impl S { async fn f(self) -> Result<(), Error> { async { self.c.send(1).await?; self.c.send(2).await }.await?; «¦self.c.send(1).await?;» Ok(()) } }";
    a_blocks_last_step_is_followed: Unfinished, "struct S { c: «One¦Two» } impl S { async fn f(self: Self) -> Result<(), Error> { async { self.c.send(1).await }.await?; Ok(()) } }";
    an_owner_ends_its_rounds: Unfinished, "struct S { c: Round } impl S { async fn g(&mut self) {} async fn f(mut self) -> Result<u8, Error> { self.g().await; self.c.send(1).await?; let n = self.c.recv().await?; «self.c.cancel();¦» Ok(n) } }";
    an_owner_may_hand_itself_on: Unfinished, "struct S { c: Round } impl S { async fn g(«¦&»self) {} async fn f(self) -> Result<u8, Error> { self.c.send(1).await?; let n = self.c.recv().await?; self.g().await; Ok(n) } }";
    an_owner_may_hand_itself_on_with_generics: Unfinished, "struct S { c: Round } impl S { async fn f(self) -> Result<(), Error> { self.c.send(1).await?; self.c.recv().await?; «self.g::<u8>();¦» Ok(()) } }";
    an_owner_may_swap_its_field_out: Unfinished, "struct S { c: Round } impl S { async fn f(mut self) -> Result<(), Error> { self.c.send(1).await?; self.c.recv().await?; «mem::swap¦g»(&mut self.c, d); Ok(()) } }";
    an_owner_in_plain_style_may_drop_its_field: Unfinished, "struct S { c: Feed } impl S { async fn f(self) -> Result<(), Error> { self.c.send(1).await?; «¦self.c.send(2).await?;» Ok(()) } }";
    an_owner_may_return_its_field: Unfinished, "struct S { c: Round } impl S { async fn f(self) -> Result<Option<Round>, Error> { self.c.send(1).await?; self.c.recv().await?; Ok(«Some(self.c)¦None») } }";
    an_owner_may_stop_at_a_failure: Unfinished, "struct S { c: Feed } impl S { async fn f(self) { loop { if self.c.send(1).await.«is_err¦is_ok»() { break } } } }";
    a_label_is_no_variant: ComputedLabel, ("c: Pick") "c.select(C«¦(1)»).await";
    a_use_names_no_library: NotImportable, "«¦use anyhow::Result;»";
    a_method_needs_its_field_at_home: AwayFromHome, "struct S { c: Round } impl S { async fn g(&mut self) { self.c.cancel() } async fn f(&mut self) -> Result<u8, Error> { «self.g().await; self.c.send(1).await?;¦self.c.send(1).await?; self.g().await;» self.c.recv().await } }";
    a_payload_is_owned: BorrowedPayload, "type A = !Vec<&«'static¦» str>.end;";
    an_endpoint_may_be_returned: WrongProtocol, "async fn f(c: Two) -> Result<(u8, One), Error> { «c.send(1).await?;¦» Ok((1, c)) }";
}

rules! {
    send: WrongOperation, ("c: One") "c.«send(1)¦recv()».await?; Ok(())";
    receive: WrongOperation, ("c: Flag") "c.«recv()¦send(true)».await?; Ok(())";
    nothing_follows_end: WrongOperation, ("c: One") "c.send(1).await?; «¦c.send(2).await?;» Ok(())";
    select: UnknownLabel, ("c: Pick") "c.select(«C¦D»).await";
    ready_precedes_an_input: WrongOperation, ("c: Flag, d: One") "«c¦d».ready().await; c.cancel(); d.cancel(); Ok(())";
    an_offer_covers_its_labels: MissingLabel, ("c: Menu") "match c.offer().await? { A | B => one(c).await, «C => Ok(())¦» }";
    a_name_in_an_offer_is_a_label: UnknownLabel, ("c: Menu") "match c.offer().await? { A | B => one(c).await, «_¦other» => Ok(()) }";
    labels_that_share_an_arm_agree: LabelsDisagree, ("c: Menu") "if let «C¦A» = c.offer().await? { todo!() } else { one(c).await }";
    a_failed_offer_has_no_protocol: UsedAfterFailure, ("c: Menu") "match c.offer().await { Ok(_) => todo!(), Err(e) => «Err(e)¦one(c).await» }";
    an_operation_is_awaited: NeverAwaited, ("c: One") "let _ = c.send(1)«.await¦»; Ok(())";
    an_operation_advances_even_if_it_fails: WrongOperation, ("c: One") "if timeout(t, c.send(1)).await.is_err() { «¦c.send(1).await?;» } Ok(())";
    new_checks_duality: NotDual, ("") "let (c, d) = new!(One, «?¦!»u8.end); c.cancel(); d.cancel(); Ok(())";
    both_new_ends_are_linear: Unfinished, ("") "let (c, d) = new!(One); «d.cancel();¦» one(c).await";
    par_splits_the_endpoints: UsedAfterMove, ("c: One") "par!(one(c), «other()¦one(c)»)?; Ok(())";
    a_received_endpoint_is_linear: Unfinished, ("c: Dual<Give>") "let d = c.recv().await?; «one(d).await¦Ok(())»";
    sending_delegates: UsedAfterMove, ("c: Give, d: One") "c.send(d).await?; «Ok(())¦one(d).await»";
    a_delegated_endpoint_fits: WrongProtocol, ("c: Give, d: Two") "«d.send(1).await?;¦» c.send(d).await";
    a_result_is_an_endpoint: Unfinished, ("c: One") "let d = then(c).await?; «one(d).await¦Ok(())»";
    a_subtype_will_do: WrongProtocol, ("c: Pick, d: Narrow") "«narrow(c).await?; narrow(d)¦narrow(c).await?; pick(d)».await";
    rebinding_checks_the_type: WrongProtocol, ("c: Pick") "let d: «Narrow¦One» = c; d.cancel(); Ok(())";
    an_endpoint_comes_back_from_rust: Unfinished, ("c: One") "queue.push(c); let d: One = queue.pop().unwrap(); «one(d).await¦Ok(())»";
    a_move_into_rust_is_a_use: UsedAfterMove, ("c: One") "queue.push(c); «Ok(())¦one(c).await»";

    leaving_by_return: Unfinished, ("c: One") "if x { return «Err(e)¦Ok(())»; } one(c).await";
    leaving_by_break: Unfinished, ("p: In") "loop { let c = p.recv().await?; if x { «c.cancel();¦» break; } one(c).await?; } Ok(())";
    leaving_by_continue: Unfinished, ("p: In") "loop { let c = p.recv().await?; if x { «c.cancel();¦» continue; } one(c).await?; }";
    leaving_by_shadowing: Unfinished, ("c: One") "«one(c).await?;¦» let c = 1; Ok(())";
    leaving_by_assignment: Unfinished, ("mut c: One, d: One") "«c.send(1).await?;¦» c = d; one(c).await";
    leaving_by_drop: Unfinished, ("c: One") "«c.send(1).await?;¦» drop(c); Ok(())";
    leaving_by_forget: Unfinished, ("c: One") "«c.send(1).await?;¦» std::mem::forget(c); Ok(())";
    leaving_by_a_wildcard: Unfinished, ("p: In") "let «c = p.recv().await?; one(c).await¦_ = p.recv().await?; Ok(())»";
    leaving_past_an_argument: Unfinished, ("c: One") "g(c, if x { return «Err(e)¦Ok(())» }); Ok(())";
    leaving_past_a_result: Unfinished, ("p: In") "let r = p.recv().await; if x { return «Err(e)¦Ok(())»; } one(r?).await";
    leaving_past_a_tuple: Unfinished, ("c: One") "let t = (c, 1); if x { return «Err(e)¦Ok(())»; } one(t.0).await";
    leaving_past_a_future: DroppedFuture, ("c: One") "let g = one(c); if x { return «Err(e)¦Ok(())»; } g.await";
    leaving_by_a_rest_pattern: Unfinished, ("c: One, d: One") "let (e, «g) = (c, d); g.cancel()¦..) = (c, d)»; one(e).await";
    leaving_by_an_arm: Unfinished, ("p: In") "match p.recv().await { «Ok(c) => one(c).await,¦Ok(c) if x => Ok(()), Ok(c) => one(c).await,» _ => Ok(()) }";
    alternatives_bind_the_same_endpoint: UnknownPattern, ("c: One, d: One") "let ((0, e, g) | «(_, e, g)¦(_, g, e)») = (x, c, d); g.cancel(); one(e).await";
    a_panic_cancels: Unfinished, ("c: One") "«panic!()¦Ok(())»";
    bail_cancels: Unfinished, ("c: One") "if x { «bail!(\"no\")¦return Ok(())»; } one(c).await";
    cancel_is_a_use: UsedAfterMove, ("c: One") "c.cancel(); «Ok(())¦one(c).await»";

    if_branches_agree: PathsDisagree, ("c: Two") "if x { c.send(1).await?; } «else { c.send(2).await?; }¦» one(c).await";
    match_arms_agree: PathsDisagree, ("c: Two") "match x { 0 => c.send(1).await?, _ => «c.send(2).await?¦()» } one(c).await";
    short_circuits_are_paths: PathsDisagree, ("c: Two") "let b = «¦x &&» c.send(1).await.is_ok(); one(c).await";
    labelled_breaks_agree: PathsDisagree, ("c: Two") "'a: { «c.send(1).await?; if x { break 'a; }¦if x { break 'a; } c.send(1).await?;» } one(c).await";
    let_else_is_a_path: Unfinished, ("c: One") "let Some(n) = x else { «c.cancel();¦» return Ok(()) }; one(c).await";
    a_loop_comes_round: LoopDrifts, ("c: Feed, d: Two") "for n in x { «c¦d».send(n).await?; } c.cancel(); d.cancel(); Ok(())";
    operands_run_in_order: WrongOperation, ("") "let (c, d) = new!(!u8.?u8.end); d.cancel(); let v = («c.send(1).await?, c.recv().await?¦c.recv().await?, c.send(1).await?»); Ok(())";
    an_async_block_finishes_what_it_takes: Unfinished, ("c: Two") "spawn(async move { c.send(1).await?; «one(c).await¦Ok(())» }); Ok(())";
    the_call_of_an_async_closure_is_awaited: NeverAwaited, ("c: One") "let g = async || one(c).await; let _ = g()«.await¦»; Ok(())";
    a_future_from_a_closure_is_awaited: NeverAwaited, ("c: One") "let g = |d: One| one(d); let _ = g(c)«.await¦»; Ok(())";
    an_endpoint_from_a_closure_is_owed: Unfinished, ("c: One") "let g = || c; let _d = g(); «one(_d).await¦Ok(())»";
    an_endpoint_in_a_result_parameter_is_owed: Unfinished, ("r: Result<One, Error>") "if x { return «Err(e)¦Ok(())»; } one(r?).await";
    an_endpoint_in_an_option_parameter_is_not: Unfinished, ("_r: «Option<One>¦Result<One, Error>»") "Ok(())";
    a_result_in_a_tuple_parameter_is_owed: Unfinished, ("(c, _r): (One, Result<One, Error>)") "«one(_r?).await?;¦» one(c).await";
    a_result_parameter_is_not_forgotten: Unfinished, ("r: Result<One, Error>") "«drop¦forget»(r); Ok(())";
    a_process_owes_what_is_not_followed: NeverAwaited, ("r: Result<One, Error>") "let _ = one(r?)«.await¦»; Ok(())";
    a_report_records_no_failure: Unfinished, ("c: One") "let r = then(c).await; if r.is_err() { «x = false¦println!(\"no\")» } if x { one(r?).await?; } Ok(())";
    a_test_on_one_path_excuses_no_other: Unfinished, ("c: One") "let r = then(c).await; «¦if x» { if let Ok(c) = r { one(c).await?; } } Ok(())";
    a_stored_join_is_awaited: DroppedFuture, ("c: One") "let g = join(one(c), other()); if x { return «Err(e)¦Ok(())»; } g.await.0";
    a_macro_may_jump_on_a_failure: Unfinished, ("c: One") "let d = or!(«then(c).await¦c», return Ok(())); one(d).await";
    an_endpoint_in_an_error_is_owed: Unfinished, ("c: One") "let _r: Result<(), One> = Err(c); «keep(_r);¦» Ok(())";
    a_recovered_endpoint_is_owed: Unfinished, ("c: One") "let _d = then(c).await.or_else(retry)?; «one(_d).await¦Ok(())»";
    a_shared_borrow_runs_no_future: NeverAwaited, ("c: One") "let g = one(c); size_of_val(&g); «g.await¦Ok(())»";
    a_result_has_no_test_of_an_option: Unfinished, ("c: Two") "if c.send(1).await.«is_err¦is_none»() { return Ok(()); } one(c).await";
    an_endpoint_from_a_closure_is_owed_past_a_match: Unfinished, ("c: One") "let g = || then(c); let _d = match g().await { Ok(d) => d, Err(e) => return Err(e) }; «one(_d).await¦Ok(())»";
    a_map_names_each_endpoint: Unfinished, ("c: One") "Ok((1, c)).map(«|(_, d)| keep(d)¦|(n, _)| keep(n)»)";
    only_a_sure_assertion_shows_a_failure: Unfinished, ("c: Two") "let r = c.send(1).await; «assert¦ensure»!(r.is_err()); Ok(())";
    a_macro_may_skip_an_assertion: Unfinished, ("c: Two") "let r = c.send(1).await; «assert!(r.is_err())¦when!(x, assert!(r.is_err()))»; Ok(())";
    an_adapted_future_is_awaited: NeverAwaited, ("c: One") "let _ = one(c).unwrap_or_else(log)«.await¦»; Ok(())";
    a_success_is_not_dropped_on_its_way: Unfinished, ("c: One") "then(c).await.and_then(«|d| keep(d)¦|_| Ok(())»)";
    a_success_is_not_replaced: Unfinished, ("c: One") "«one(c)¦then(c)».await.and(Ok(()))";
    a_test_of_the_error_drops_the_success: Unfinished, ("c: One") "g(«one(c)¦then(c)».await.is_err_and(late))";
    a_loop_over_a_result_names_its_endpoint: Unfinished, ("c: One") "for «d¦_» in then(c).await { keep(d); } Ok(())";
    a_cast_future_is_awaited: NeverAwaited, ("c: One") "let _g = Box::pin(one(c)) as Boxed; «_g.await¦Ok(())»";
    a_cast_endpoint_is_owed: Unfinished, ("c: One") "let _d = c as One; «one(_d).await¦Ok(())»";
    a_closure_keeps_only_the_fields_that_it_names: Unfinished, ("c: One") "let k = Ok((1, c)).map(|pair| pair.«1¦0»); g(k)";
    a_value_may_be_assigned_to_itself: Unfinished, ("c: One") "let mut pair = (1, c); pair = (pair.0 + 1, pair.1); «one(pair.1).await¦Ok(())»";
    a_closure_takes_over: UsedAfterMove, ("c: One") "let g = move || one(c); g().await?; «Ok(())¦one(c).await»";
    macro_arguments_are_checked: WrongOperation, ("c: Flag") "println!(\"{}\", c.«recv()¦send(1)».await?); Ok(())";
    a_log_line_may_be_skipped: OperationInLog, ("c: Flag") "«println¦warn»!(\"{}\", c.recv().await?); Ok(())";
    select_arms_agree: PathsDisagree, ("c: Flag") "select! { _ = c.ready() => { c.recv().await?; } _ = t => { «c.recv().await?;¦» } } Ok(())";
    a_select_head_only_waits: OperationInSelectHead, ("c: Flag") "select! { _ = «c.ready() => { c.recv().await?; }¦c.recv() => {}» } Ok(())";
    other_macros_name_no_endpoint: EndpointInMacro, ("c: One") "m!(do «d¦c»); c.cancel(); Ok(())";
    a_jump_in_a_macro_is_possible: Unfinished, ("c: One") "m!(do «it¦return it»); one(c).await";

    operations_are_not_chained: ChainedOperations, ("c: Two") "c.send(1).await?«; c¦».send(2).await";
    a_label_is_written_out: ComputedLabel, ("c: Pick, label: u8") "c.select(«C¦label»).await";
    forward_needs_a_dual: WrongProtocol, ("c: Menu, d: Pick, e: Narrow") "«e.cancel(); c.forward(d)¦d.cancel(); e.forward(c)».await";
    forward_is_a_use: UsedAfterMove, ("c: Menu, d: Pick") "c.forward(d).await?; «¦c.cancel();» Ok(())";

    a_borrowed_temporary_is_dropped: Unfinished, ("c: One") "«let c = then(c).await?; g(&c); c.cancel();¦g(&then(c).await?);» Ok(())";
    a_borrowed_result_is_dropped: Unfinished, ("c: One") "if let Err(e) = &«one¦then»(c).await { g(e) } Ok(())";
    a_borrowed_result_may_be_expected_to_fail: Unfinished, ("c: One") "match &then(c).await { Ok(_) => «panic!()¦{}», Err(e) => g(e) } Ok(())";
    a_loan_comes_home: AwayFromHome, ("c: &mut Round") "c.send(1).await?; «c.recv().await?;¦» Ok(())";
    a_loan_is_not_finished: AwayFromHome, ("c: &mut Narrow") "c.select(C).await?; «c.cancel();¦» Ok(())";
    a_loan_is_passed_on_at_home: AwayFromHome, ("c: &mut Round") "c.send(1).await?; «c.recv().await?; g(c);¦g(c); c.recv().await?;» Ok(())";
    a_block_brings_a_loan_home: AwayFromHome, ("c: &mut Round") "async { c.send(1).await?; «c.recv().await?;¦» Ok(()) }.await";
    a_loan_is_not_used_up: OnlyLent, ("c: &mut Menu, d: Pick") "«d.cancel(); Ok(())¦c.forward(d).await»";
    a_borrower_is_lent_to: NotLent, ("c: Round") "round(«&mut ¦»c).await?; c.cancel(); Ok(())";
    a_loan_needs_the_very_protocol: WrongProtocol, ("c: Round") "«¦c.send(1).await?;» round(&mut c).await?; c.cancel(); Ok(())";

    a_send_only_channel: WrongOperation, ("p: Out, c: One") "p.send(c).await?; «¦p.recv().await?;» Ok(())";
    a_receive_only_channel: WrongOperation, ("p: In") "let c = p.recv().await?; «one(c)¦p.send(c)».await";
    an_assignment_skips_no_endpoint: Unfinished, ("c: One") "let mut n = 0; (n, (_, ..)) = (1, (2, «one(c).await?¦c»)); Ok(())";
    an_assignment_beside_an_array_skips_no_endpoint: Unfinished, ("c: One") "(_, [a, W { b, .. }]) = («one(c).await?¦c», list); Ok(())";
    an_assignment_to_a_tuple_overwrites_no_result: Unfinished, ("c: One, d: One") "let mut r = then(c).await; «one(r?).await?;¦log(&r);» (r, n) = (then(d).await, 1); one(r?).await";
    an_assignment_to_an_array_overwrites_no_field: Unfinished, ("c: One") "let mut t = (c, 1); «one(t.0).await?;¦» [t.0] = spare; Ok(())";
    a_variable_is_filled_again_after_a_move: NeverAwaited, ("c: One, d: One") "let mut f = one(c); let old = f; f = one(d); f.await?; «old.await?;¦» Ok(())";
    what_has_moved_out_of_it_is_still_owed: Unfinished, ("c: One, d: One") "let mut r = then(c).await; let old = r; r = then(d).await; one(r?).await?; «one(old?).await?;¦log(&old);» Ok(())";
    but_not_where_it_has_failed: Unfinished, ("c: One") "let mut r = then(c).await; match r { «Ok(d)¦Ok(d) if x» => one(d).await?, other => log(&other) } Ok(())";
    what_moves_back_is_still_owed: Unfinished, ("c: One") "let mut t = (0, c); let old = t; t = (old.0 + 1, old.1); «one(t.1).await?;¦» Ok(())";
    also_by_way_of_a_tuple: NeverAwaited, ("c: One") "let mut f = one(c); (n, f) = (1, f); «f.await?;¦» Ok(())";
    what_moves_back_on_one_path_is_owed_on_the_other: DroppedFuture, ("c: One") "let mut f = one(c); { let old = f; if x { f = old } else { «old.await?;¦» f = other() } } f.await";
    a_stored_join_owes_its_adapted_branches: DroppedFuture, ("c: One") "let both = join(one(c).map_ok(g), other()); «both.await;¦if x { both.await; }» Ok(())";
    and_follows_those_beside_them: Unfinished, ("c: One, e: One") "let both = try_join(then(c), one(e).map_ok(g)); let (d, n) = both.await?; «one(d).await?;¦» Ok(())";
    a_stored_join_passes_its_results_on: Unfinished, ("c: One") "let both = try_join(then(c), other()); let (d, n) = timeout(soon, both).await??; «one(d).await?;¦» Ok(())";
    a_result_is_tested_through_a_reference: Unfinished, ("c: One") "let r = then(c).await; «let q = &r;¦» if q.is_ok() { one(r?).await?; } Ok(())";
    an_assignment_in_a_macros_block_skips_no_endpoint: Unfinished, ("c: One") "id!({ (k, _) = (1, «one(c).await?¦c»); }); Ok(())";
    an_endpoint_is_assigned_out_of_an_array: Unfinished, ("mut c: One") "«c.send(1).await?;¦» [c] = spare; one(c).await";
    a_local_type_hides_a_protocol: Unfinished, ("") "«struct One;¦» let (d, n): (One, u8) = make(); Ok(())";
    unless_it_is_an_alias_of_one: Unfinished, ("") "type Give = One; let (d, e) = new!(Give); d.cancel(); «e.cancel();¦» Ok(())";
    a_local_module_hides_no_process: Unfinished, ("c: One") "mod then {} let d = then(c).await?; «one(d).await?;¦» Ok(())";
    a_local_function_hides_no_protocol: Unfinished, ("") "fn One() {} let d: One = make(); «one(d).await?;¦» Ok(())";
    a_result_that_one_path_has_used_is_still_owed: Unfinished, ("c: One") "let r = then(c).await; match r { Err(_) => report(r), «Ok(d) => one(d).await?¦Ok(_) => {}» } Ok(())";
    a_macro_may_bind_a_result_anew: Unfinished, ("c: Two") "let r = c.send(1).await; «¦validate!(r);» if r.is_err() { return Ok(()); } one(c).await";
    a_raw_label_is_the_same_label: PathsDisagree, ("c: One") "'r#a: { if x { «c.send(2).await?;¦» break 'a; } c.send(1).await?; } Ok(())";
    a_pattern_that_cannot_fail_drops_nothing: Unfinished, ("c: One") "if let (n, d) = (1, c) { «one(d).await?;¦» } Ok(())";
    a_log_of_any_form_awaits_no_step: OperationInLog, ("c: One") "let f = c.send(1); «let r = f.await; debug!({ r = ?r }, x); r¦debug!({ r = ?f.await }, x); Ok(())»";
    a_wildcard_in_parentheses_skips_none: Unfinished, ("c: One") "(_) = «one(c).await?¦c»; Ok(())";
    a_jump_may_come_before_an_index: Unfinished, ("c: One") "a[index(one(c).await?)] += if x { return «Err(e)¦Ok(())» } else { 1 }; Ok(())";
    a_qualified_path_names_a_process: NeverAwaited, "impl T for W { async fn go(&self, c: One) -> Result<(), Error> { one(c).await } }
        async fn f(c: One) -> Result<(), Error> { <W as T>::go(&W, c)«.await?¦»; Ok(()) }";
    replication_names_no_outer_endpoint: EndpointInReplication, ("p: Port, c: One") "replicate!(async { one(p.recv().await?).await?; «Ok(()) })?; one(c).await¦one(c).await })»";
    replication_uses_a_shared_channel: ReplicationWithoutChannel, ("p: Port") "replicate!(async { «one(p.recv().await?).await¦Ok(())» })";
}

#[test]
fn independent_mistakes_are_all_reported() {
    let source = "type Bad = +{}; async fn f(c: One, d: Pick) { c.recv().await; d.select(D).await; } async fn g(c: One) {}";
    assert_eq!(
        errors_in(&format!("{PRELUDE}{source}")),
        [EmptyChoice, WrongOperation, UnknownLabel, Unfinished]
    );
}
