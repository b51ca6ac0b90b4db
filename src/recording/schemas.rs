//! The `ros2msg` definitions of the standard types that a recording uses.

pub(super) const CLOUD: &str = "sensor_msgs/PointCloud2";
pub(super) const ODOMETRY: &str = "nav_msgs/Odometry";
pub(super) const TRANSFORMS: &str = "tf2_msgs/TFMessage";
pub(super) const PATH: &str = "nav_msgs/Path";
pub(super) const STRING: &str = "std_msgs/String";

const HEADER: &str = "std_msgs/Header header";
const XYZ: [&str; 3] = ["float64 x", "float64 y", "float64 z"];

const TYPES: &[(&str, &[&str])] = &[
    (STRING, &["string data"]),
    ("builtin_interfaces/Time", &["int32 sec", "uint32 nanosec"]),
    ("std_msgs/Header", &["builtin_interfaces/Time stamp", "string frame_id"]),
    ("geometry_msgs/Point", &XYZ),
    ("geometry_msgs/Vector3", &XYZ),
    ("geometry_msgs/Quaternion", &["float64 x 0", "float64 y 0", "float64 z 0", "float64 w 1"]),
    ("geometry_msgs/Pose", &["geometry_msgs/Point position", "geometry_msgs/Quaternion orientation"]),
    ("geometry_msgs/PoseStamped", &[HEADER, "geometry_msgs/Pose pose"]),
    ("geometry_msgs/PoseWithCovariance", &["geometry_msgs/Pose pose", "float64[36] covariance"]),
    ("geometry_msgs/Twist", &["geometry_msgs/Vector3 linear", "geometry_msgs/Vector3 angular"]),
    ("geometry_msgs/TwistWithCovariance", &["geometry_msgs/Twist twist", "float64[36] covariance"]),
    ("geometry_msgs/Transform", &["geometry_msgs/Vector3 translation", "geometry_msgs/Quaternion rotation"]),
    (
        "geometry_msgs/TransformStamped",
        &[HEADER, "string child_frame_id", "geometry_msgs/Transform transform"],
    ),
    (TRANSFORMS, &["geometry_msgs/TransformStamped[] transforms"]),
    (PATH, &[HEADER, "geometry_msgs/PoseStamped[] poses"]),
    (
        ODOMETRY,
        &[
            HEADER,
            "string child_frame_id",
            "geometry_msgs/PoseWithCovariance pose",
            "geometry_msgs/TwistWithCovariance twist",
        ],
    ),
    (
        "sensor_msgs/PointField",
        &[
            "uint8 INT8=1\nuint8 UINT8=2\nuint8 INT16=3\nuint8 UINT16=4",
            "uint8 INT32=5\nuint8 UINT32=6\nuint8 FLOAT32=7\nuint8 FLOAT64=8",
            "string name\nuint32 offset\nuint8 datatype\nuint32 count",
        ],
    ),
    (
        CLOUD,
        &[
            HEADER,
            "uint32 height\nuint32 width",
            "sensor_msgs/PointField[] fields",
            "bool is_bigendian\nuint32 point_step\nuint32 row_step\nuint8[] data\nbool is_dense",
        ],
    ),
];

/// The fields of the type `name`, followed by those of each type that it contains.
pub(super) fn definition(name: &'static str) -> String {
    let (mut names, mut sections) = (vec![name], Vec::new());
    while let Some(&name) = names.get(sections.len()) {
        let (_, fields) = TYPES.iter().find(|(known, _)| *known == name).expect("every type is listed");
        for contained in fields.iter().filter_map(|field| field.split([' ', '[']).next()) {
            if contained.contains('/') && !names.contains(&contained) {
                names.push(contained);
            }
        }
        let title = if sections.is_empty() { String::new() } else { format!("{:=<80}\nMSG: {name}\n", "") };
        sections.push(title + &fields.join("\n") + "\n");
    }
    sections.concat()
}
