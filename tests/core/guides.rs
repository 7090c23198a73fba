use stagg_core::guide::{decode, read_guesses};

fn read(text: &str) -> Vec<String> {
    read_guesses(text).iter().map(ToString::to_string).collect()
}

#[test]
fn one_guess_is_found_in_each_way_that_models_write_it() {
    for text in [
        "y(i) = A(i,j) * x(j)",
        "3. y(i) = A(i, j)*x(j)",
        "10) `y(i) := A(i,j) * x(j)`",
        "- \"y[i] = A[i][j] * x[j]\",",
        "```taco\ny(i) = A[i,j] × x(j);\n```",
        "* **y(i) = A(i,j) * x(j)** multiplies a matrix by a vector",
        "The answer is y(i) = A(i,j) * x(j) for all i.",
        "y(i) = A(i,j) * x(j)  // the usual form",
        "Expression 1: y(i) = A(i,j) * x(j) # the usual form",
    ] {
        assert_eq!(read(text), ["y(i) = A(i,j) * x(j)"], "{text}");
    }
}

#[test]
fn other_forms_keep_their_meaning() {
    assert_eq!(read("y(i) += x(i) * 2"), ["y(i) = y(i) + x(i) * 2"]);
    assert_eq!(read("y(i) = sum(k, A(i,k))"), ["y(i) = sum(k, A(i,k))"]);
    assert_eq!(read("[t(i) = a(i), u(i) = t(i) - 1]"), ["t(i) = a(i)", "u(i) = t(i) - 1"]);
    assert_eq!(read("t(i) = a(i); u(i) = -t(i)"), ["t(i) = a(i)", "u(i) = -t(i)"]);
    assert_eq!(read("1. a(i) * b(i)"), ["result = a(i) * b(i)"]);
}

#[test]
fn prose_and_broken_formulas_are_dropped() {
    assert_eq!(read("Here are ten:\nfor i = 0 to n\ny(i) = A(i,j) *\ny(i+1) = x(i)\n\nHope that helps!"), [""; 0]);
}

#[test]
fn files_may_have_any_line_ends_and_byte_order_mark() {
    for end in ["\n", "\r\n", "\r"] {
        let text = format!("a(i) = b(i){end}c = d(i){end}");
        let wide = |mark: &str, order: fn(u16) -> [u8; 2]| {
            format!("{mark}{text}").encode_utf16().flat_map(order).collect::<Vec<_>>()
        };
        let marked = format!("\u{feff}{text}").into_bytes();
        for bytes in
            [marked, wide("\u{feff}", u16::to_le_bytes), wide("\u{feff}", u16::to_be_bytes), wide("", u16::to_le_bytes)]
        {
            assert_eq!(read(&decode(&bytes)), ["a(i) = b(i)", "c = d(i)"]);
        }
    }
}
