//! Saving and loading, with damaged input and with files of every released format version.

use bitskd_core::{BitsKdTree, BlockedBitsTree, Shape, Window};
use serde::{Deserialize, Serialize};

type Blocked = BlockedBitsTree<f64, u32, 2>;
type Paper = BitsKdTree<f64, u32, 2>;

const V1_JSON: &str = include_str!("data/tree-v1.json");
const V1_POSTCARD: &[u8] = include_bytes!("data/tree-v1.postcard");
const V2_JSON: &str = include_str!("data/tree-v2.json");
const V2_POSTCARD: &[u8] = include_bytes!("data/tree-v2.postcard");
const V1_ENTRIES: [([f64; 2], u32); 4] =
    [([f64::NEG_INFINITY, 1e300], 300), ([-0.0, 5e-324], 0), ([0.1, 2.5], 7), ([0.1, 2.5], 7)];

#[test]
fn version_1_files_load_into_both_trees() {
    let paper: [Paper; 2] =
        [serde_json::from_str(V1_JSON).unwrap(), postcard::from_bytes(V1_POSTCARD).unwrap()];
    let blocked: [Blocked; 2] =
        [serde_json::from_str(V1_JSON).unwrap(), postcard::from_bytes(V1_POSTCARD).unwrap()];
    for tree in paper.into_iter().chain(blocked.map(Paper::from_iter)) {
        assert!(tree.into_iter().eq(V1_ENTRIES));
    }
    assert_eq!(serde_json::to_string(&Paper::from_iter(V1_ENTRIES)).unwrap(), V1_JSON.trim_end());
}

#[test]
fn contents_survive_removals_and_saving() {
    let mut tree: Blocked = (0..100).map(|i| ([f64::from(i), f64::from(2 * i)], i)).collect();
    (0..10).for_each(|i| assert_eq!(tree.remove(&[f64::from(i), f64::from(2 * i)], &i), Some(i)));
    let paper: Paper = serde_json::from_value(serde_json::to_value(&tree).unwrap()).unwrap();
    let loaded: Blocked = postcard::from_bytes(&postcard::to_allocvec(&paper).unwrap()).unwrap();
    let window = Window::new([0.0, 0.0], [19.0, 38.0]);
    assert_eq!([paper.len(), loaded.len(), paper.count(&window), loaded.count(&window)], [90, 90, 10, 10]);
}

#[test]
fn any_payload_and_dimension() {
    let tree = BitsKdTree::from_iter([([i64::MIN; 40], (String::from("a"), vec![0.5]))]);
    let loaded: BitsKdTree<i64, (String, Vec<f64>), 40> =
        serde_json::from_str(&serde_json::to_string(&tree).unwrap()).unwrap();
    assert!(loaded.iter().eq(tree.iter()));
}

#[test]
fn every_truncation_and_every_flipped_bit_is_refused() {
    for (file, at) in
        [V1_POSTCARD, V2_POSTCARD].into_iter().flat_map(|file| (0..file.len()).map(move |at| (file, at)))
    {
        assert!(postcard::from_bytes::<Blocked>(&file[..at]).is_err());
        for bit in 0..8 {
            let mut bytes = file.to_vec();
            bytes[at] ^= 1 << bit;
            assert!(postcard::from_bytes::<Blocked>(&bytes).is_err(), "byte {at}, bit {bit}");
        }
    }
}

#[test]
fn errors_name_their_cause() {
    for (from, to, message) in [
        ("[1,", "[3,", "expected format version 1 or 2 in the saved tree, found 3"),
        ("\"f64\"", "\"f32\"", "expected coordinate type f64 in the saved tree, found f32"),
        ("\",2,", "\",3,", "expected dimension count 2 in the saved tree, found 3"),
        ("1e300", "NaN", "expected a number on axis 1 of entry 0, found NaN"),
        (",\"1e300\"", "", "expected a point of 2 coordinates"),
        ("2.5", "2.6", "checksum"),
        (",300]", ",301]", "checksum"),
    ] {
        let error = serde_json::from_str::<Blocked>(&V1_JSON.replacen(from, to, 1)).unwrap_err();
        assert!(error.to_string().contains(message), "{error}");
    }
}

#[test]
fn a_huge_claimed_length_is_not_believed() {
    let bytes = postcard::to_allocvec(&(1u32, "f64", 2u64, 1u64 << 60, 0.5, 0.5, 9u32)).unwrap();
    assert_eq!(
        postcard::from_bytes::<Blocked>(&bytes).unwrap_err(),
        postcard::Error::DeserializeUnexpectedEnd
    );
    assert_eq!(postcard::from_bytes::<Paper>(&bytes).unwrap_err(), postcard::Error::DeserializeUnexpectedEnd);
}

#[test]
fn version_2_files_keep_their_shape_and_the_default_shape_stays_version_1() {
    let mut tree = Blocked::from_iter(V1_ENTRIES);
    assert_eq!(serde_json::to_string(&tree).unwrap(), V1_JSON.trim_end());
    assert_eq!(postcard::to_allocvec(&tree).unwrap(), V1_POSTCARD);
    tree.reshape(Shape::sides([50.0, 0.1]).unwrap());
    assert_eq!(serde_json::to_string(&tree).unwrap(), V2_JSON.trim_end());
    for loaded in
        [serde_json::from_str::<Blocked>(V2_JSON).unwrap(), postcard::from_bytes(V2_POSTCARD).unwrap()]
    {
        assert_eq!(loaded.shape(), tree.shape());
        assert!(Paper::from_iter(loaded).into_iter().eq(V1_ENTRIES));
    }
    assert!(postcard::from_bytes::<Paper>(V2_POSTCARD).unwrap().into_iter().eq(V1_ENTRIES));
}

#[test]
fn a_damaged_shape_is_an_error() {
    for (to, message) in [
        ("-50.0", "shape is damaged"),
        ("NaN", "shape is damaged"),
        ("51.0", "checksum"),
        ("5\",\"0", "count 2"),
    ] {
        let damaged = V2_JSON.replacen("50.0", to, 1);
        let errors =
            [serde_json::from_str::<Blocked>(&damaged).err(), serde_json::from_str::<Paper>(&damaged).err()];
        assert!(errors.into_iter().all(|error| error.unwrap().to_string().contains(message)), "{to}");
    }
}

#[test]
fn a_tree_loads_inside_another_type() {
    #[derive(Serialize, Deserialize)]
    struct Trees {
        wide: Blocked,
        narrow: BitsKdTree<f32, u32, 1>,
    }
    #[derive(Serialize, Deserialize)]
    struct Flattened {
        #[serde(flatten)]
        trees: Trees,
    }
    #[derive(Serialize, Deserialize)]
    #[serde(tag = "kind")]
    enum Tagged {
        Trees(Trees),
    }
    #[derive(Serialize, Deserialize)]
    #[serde(untagged)]
    enum Untagged {
        Trees(Trees),
    }

    fn survives<V: Serialize + serde::de::DeserializeOwned>(value: V) {
        let (json, mut cbor) = (serde_json::to_string(&value).unwrap(), Vec::new());
        ciborium::into_writer(&value, &mut cbor).unwrap();
        let loaded: [V; 3] = [
            ciborium::from_reader(&cbor[..]).unwrap(),
            rmp_serde::from_slice(&rmp_serde::to_vec_named(&value).unwrap()).unwrap(),
            serde_json::from_str(&json).unwrap(),
        ];
        loaded.iter().for_each(|loaded| assert_eq!(serde_json::to_string(loaded).unwrap(), json));
    }

    for file in [V1_JSON, V2_JSON] {
        let narrow = || [0.1, 1.0, 1e-45, f32::MAX, f32::INFINITY].into_iter().map(|x| ([x], 1)).collect();
        let trees = || Trees { wide: serde_json::from_str(file).unwrap(), narrow: narrow() };
        survives(Flattened { trees: trees() });
        survives(Tagged::Trees(trees()));
        survives(Untagged::Trees(trees()));
    }
}
