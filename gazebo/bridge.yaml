# What ros_gz_bridge carries between ROS 2 and the quadrotor of quadrotor.sdf.
# The vehicle's ROS topics are relative, so they follow the bridge's namespace; there is only one clock.

- ros_topic_name: /clock
  gz_topic_name: /clock
  ros_type_name: rosgraph_msgs/msg/Clock
  gz_type_name: gz.msgs.Clock
  direction: GZ_TO_ROS

- ros_topic_name: odom
  gz_topic_name: /quadrotor/odometry
  ros_type_name: nav_msgs/msg/Odometry
  gz_type_name: gz.msgs.Odometry
  direction: GZ_TO_ROS

- ros_topic_name: cloud
  gz_topic_name: /quadrotor/lidar/points
  ros_type_name: sensor_msgs/msg/PointCloud2
  gz_type_name: gz.msgs.PointCloudPacked
  direction: GZ_TO_ROS

- ros_topic_name: rotor_speeds
  gz_topic_name: /quadrotor/rotor_speeds
  ros_type_name: actuator_msgs/msg/Actuators
  gz_type_name: gz.msgs.Actuators
  direction: ROS_TO_GZ
