//! Each example prints what its `.txt` file here says.

#[path = "../support/cargo.rs"]
mod cargo;
#[path = "../support/examples.rs"]
mod examples;

macro_rules! examples {
    ($($name:ident)*) => {$(
        #[test]
        fn $name() {
            let output = examples::example(stringify!($name)).output().unwrap();
            assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
            assert_eq!(String::from_utf8(output.stdout).unwrap(), include_str!(concat!(stringify!($name), ".txt")));
        }
    )*};
}

examples!(atm calculator chat login orders paper philosophers shop smtp two_buyers upgrade worker_pool);
