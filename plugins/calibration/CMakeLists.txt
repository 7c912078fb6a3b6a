shipped_plugin(calibration
  board_matching.cpp board_node.cpp calibrator_ports.cpp chessboard.cpp cloud_boards.cpp
  extrinsic_solver.cpp hand_eye.cpp motion_node.cpp overlay.cpp pairs_source.cpp plain_boards.cpp
  points_node.cpp pose_spline.cpp rectangle_fit.cpp reprojection.cpp
  LIBRARIES plait::registration plait_gimbal plait_image plait_opencv plait_rig plait_table plait_ceres)
