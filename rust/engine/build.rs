//! Compiles the parts of METIS's support library that the engine replaces.

const SOURCE: &str = "src/ordering/metis_guest.c";

fn main() {
    println!("cargo:rerun-if-changed={SOURCE}");
    cc::Build::new().file(SOURCE).compile("metis_guest");
}
