use super::{compile, repository, requests_in};
use crate::errors::Kind;
use heck::ToSnakeCase;

#[test]
fn each_kind_of_error_has_a_ui_case_that_raises_it() {
    for kind in Kind::ALL {
        let case =
            repository().join(format!("tests/ui/cases/{}.rs", format!("{kind:?}").to_snake_case()));
        let raises = |request| {
            let (_, errors) = compile(request);
            errors.all().iter().any(|error| error.kind == *kind) || errors.deferred.contains(kind)
        };
        assert!(requests_in(&case).iter().any(raises), "{kind:?}");
        assert!(case.with_extension("stderr").exists(), "{kind:?}");
    }
}
