<!-- Gives every process that starts after it a DDS profile for large clouds. Include it before your driver too. -->
<launch>
  <arg name="dds"
       default="$(env FASTDDS_DEFAULT_PROFILES_FILE $(env FASTRTPS_DEFAULT_PROFILES_FILE $(find-pkg-share bubble_planner)/config/fastdds.xml))"
       description="A Fast DDS profile; by default the one that your environment names, or else ours."/>

  <set_env name="FASTDDS_DEFAULT_PROFILES_FILE" value="$(var dds)"/>
  <!-- Jazzy's name for it, of which later releases complain. -->
  <set_env name="FASTRTPS_DEFAULT_PROFILES_FILE" value="$(var dds)" if="$(equals $(env ROS_DISTRO kilted) jazzy)"/>
</launch>
