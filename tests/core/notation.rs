use proptest::prelude::*;
use stagg_core::guide::read_guesses;
use stagg_core::notation::{Tensor, Term, parse_formula, parse_term};
use stagg_core::scalar::{Op, Relation};

fn terms() -> impl Strategy<Value = Term> {
    let tensor = ("[A-Z][0-9]?", prop::collection::vec("[i-l]", 0..4))
        .prop_map(|(name, indices)| Term::Tensor(Tensor { name, indices }));
    let leaf = prop_oneof![tensor, "[0-9]{1,3}(\\.5)?(e-7)?".prop_map(Term::Number)];
    leaf.prop_recursive(5, 40, 3, |inner| {
        let ops = vec![Op::Add, Op::Sub, Op::Mul, Op::Div, Op::Shr, Op::Max, Op::Select, Op::Abs, Op::Compare(Relation::Le)];
        let apply = (prop::sample::select(ops), prop::collection::vec(inner.clone(), 3));
        prop_oneof![
            4 => apply.prop_map(|(op, parts)| Term::Apply(op, parts[..op.arity()].to_vec())),
            1 => inner.prop_map(|start| Term::Fold(vec!["k".into()], Box::new([start, Term::Apply(Op::Neg, vec![Term::Acc])]))),
        ]
    })
}

#[test]
fn errors_give_what_was_expected_and_found() {
    assert_eq!(parse_formula("a(i) = b(i) +").unwrap_err().to_string(), "expected a tensor or a number, found the end");
    assert_eq!(parse_formula("a(i) b").unwrap_err().to_string(), "expected '=', found 'b'");
}

#[test]
fn deep_text_is_an_error_and_not_a_stack_overflow() {
    for text in ["(".repeat(100_000), "-".repeat(3000) + "a", "a+".repeat(100_000) + "a", "f(".repeat(1500)] {
        assert!(parse_term(&text).is_err());
    }
}

proptest! {
    #[test]
    fn printing_and_parsing_are_inverse(term in terms()) {
        prop_assert_eq!(parse_term(&term.to_string()), Ok(term));
    }

    #[test]
    fn whatever_is_read_from_any_text_prints_as_a_formula(text in "([a-c(),=+*/\\[\\]. \n`:;'1e∑é-]|sum\\(|fold\\(|acc|\\+=|a\\(i\\)|\\PC){0,40}") {
        for guess in read_guesses(&text) {
            prop_assert!(guess.to_string().contains(" = "));
            let _ = stagg_core::synth::Template::new(&guess).map(|template| template.to_string());
        }
    }
}
